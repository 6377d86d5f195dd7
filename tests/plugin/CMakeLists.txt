ssm_add_test(plugin SOURCES plugin_test.cpp LIBRARIES ssm::ssm)
target_compile_definitions(ssm-test-plugin PRIVATE OLD_PLUGINS="${CMAKE_CURRENT_BINARY_DIR}")

add_library(ssm-released-plugin MODULE released.cpp)
set_target_properties(ssm-released-plugin PROPERTIES PREFIX "" OUTPUT_NAME released
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
add_dependencies(ssm-test-plugin ssm-released-plugin ssm-tone ssm-discard)
