if(NOT TARGET ssm-v4l2)
  return()
endif()
ssm_add_test(v4l2 SOURCES camera_test.cpp fake_camera.cpp LIBRARIES ssm::testing)
set_target_properties(ssm-test-v4l2 PROPERTIES ENABLE_EXPORTS ON)
target_include_directories(ssm-test-v4l2 PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
add_dependencies(ssm-test-v4l2 ssm-handlers)

# It needs the kernel's vivid driver, so tools/guest/checks/camera.sh runs it.
add_executable(ssm-vivid-tests vivid_test.cpp)
target_include_directories(ssm-vivid-tests PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(ssm-vivid-tests PRIVATE GTest::gmock_main ssm::testing)
target_compile_options(ssm-vivid-tests PRIVATE -O0)
add_dependencies(ssm-vivid-tests ssm-handlers)
