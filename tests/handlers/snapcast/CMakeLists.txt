if(NOT TARGET ssm-snapcast OR NOT TARGET ssm-sim OR NOT TARGET ssm-convert)
  return()
endif()

# What is pure is tested directly.
set(parts decoder encoder playout reception server_clock socket wire)
list(TRANSFORM parts REPLACE ".+" "${PROJECT_SOURCE_DIR}/handlers/snapcast/\\0.cpp")
ssm_add_test(snapcast
  SOURCES peers_test.cpp rooms_test.cpp timing_test.cpp wire_test.cpp ${parts}
  LIBRARIES ssm::testing PkgConfig::ssm_snapcast)
target_include_directories(ssm-test-snapcast PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
add_dependencies(ssm-test-snapcast ssm-handlers)
