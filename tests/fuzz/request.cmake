set(from ${PROJECT_SOURCE_DIR}/tools/ssmctl)
ssm_add_fuzzer(request SOURCES request.cpp ${from}/control/request.cpp ${from}/base/console.cpp
  LIBRARIES ssm::ssm)
