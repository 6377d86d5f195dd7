if(TARGET ssmctl)
  set(parser setup/setup.cpp setup/setup_table.cpp setup/plan.cpp control/request.cpp
    base/console.cpp)
  list(TRANSFORM parser PREPEND ${PROJECT_SOURCE_DIR}/tools/ssmctl/)
  ssm_add_fuzzer(setup SOURCES setup.cpp ${parser} LIBRARIES ssm::ssm PkgConfig::toml)
endif()
