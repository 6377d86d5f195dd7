set(from ${PROJECT_SOURCE_DIR}/tools/ssmctl)
ssm_add_fuzzer(request SOURCES request.cpp ${from}/request.cpp ${from}/output.cpp LIBRARIES ssm::ssm)
target_include_directories(ssm-fuzz-request PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
