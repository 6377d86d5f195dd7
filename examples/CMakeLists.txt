foreach(name lights player two_rooms)
  string(REPLACE _ - program example-${name})
  add_executable(${program} ${name}.cpp)
  target_link_libraries(${program} PRIVATE ssm::ssm)
  add_dependencies(${program} ssm-handlers)
endforeach()

foreach(name csv meter)
  add_library(example-${name} MODULE ${name}.cpp)
  target_link_libraries(example-${name} PRIVATE ssm::ssm)
  set_target_properties(example-${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
configure_file(csv.types csv.types COPYONLY)

add_executable(example-meter-test meter_test.cpp)
target_link_libraries(example-meter-test PRIVATE ssm::testing)
add_dependencies(example-meter-test example-meter ssm-handlers)
add_test(NAME example-meter COMMAND example-meter-test)
set_tests_properties(example-meter PROPERTIES
  ENVIRONMENT SSM_PLUGIN_PATH=${CMAKE_CURRENT_BINARY_DIR})
