ssm_add_test(sweeps SOURCES comparison_test.cpp LIBRARIES ssm-objects)

ssm_add_test(calibration SOURCES cards_test.cpp file_test.cpp LIBRARIES ssm::ssm)
target_compile_definitions(ssm-test-calibration PRIVATE
  SAMPLE="${CMAKE_CURRENT_SOURCE_DIR}/version1.toml")
add_dependencies(ssm-test-calibration ssm-handlers)
