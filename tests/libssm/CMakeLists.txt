file(GLOB layers CONFIGURE_DEPENDS
  time/*.cpp protocol/*.cpp transport/*.cpp sync/*.cpp stream/*.cpp audio/*.cpp)
ssm_add_test(layers SOURCES ${layers} LIBRARIES ssm-objects rapidcheck)

file(GLOB api CONFIGURE_DEPENDS manager/*.cpp)
ssm_add_test(api SOURCES ${api} LIBRARIES ssm::ssm)
target_compile_definitions(ssm-test-api PRIVATE BAD_PLUGINS="${CMAKE_CURRENT_BINARY_DIR}/bad")

file(GLOB shows CONFIGURE_DEPENDS shows/*.cpp)
ssm_add_test(shows SOURCES ${shows} manager/fakes.cpp LIBRARIES ssm::ssm)
add_dependencies(ssm-test-shows ssm-handlers)

add_library(ssm-stale-plugin MODULE plugins/stale.cpp)
target_link_libraries(ssm-stale-plugin PRIVATE ssm::ssm)
set_target_properties(ssm-stale-plugin PROPERTIES PREFIX "" OUTPUT_NAME stale
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/bad)
add_dependencies(ssm-test-api ssm-handlers ssm-stale-plugin)

add_subdirectory(peer)
add_subdirectory(calibration)
