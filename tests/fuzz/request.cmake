set(from ${PROJECT_SOURCE_DIR}/tools/ssmctl)
ssm_add_fuzzer(request SOURCES request.cpp ${from}/request.cpp ${from}/output.cpp LIBRARIES ssm::ssm)
