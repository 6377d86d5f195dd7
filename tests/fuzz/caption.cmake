ssm_add_fuzzer(caption SOURCES caption.cpp LIBRARIES ssm::ssm)
