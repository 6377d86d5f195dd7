if(NOT TARGET ssm-alsa OR NOT TARGET ssm-convert)
  return()
endif()
# Shared, so that the card that alsa-lib loads is the one that the test is linked with.
add_library(ssm-test-card SHARED test_card.cpp)
target_link_libraries(ssm-test-card PUBLIC ssm::ssm PkgConfig::ssm_alsa PRIVATE fmt::fmt)
target_compile_definitions(ssm-test-card PRIVATE PIC LIBRARY="$<TARGET_FILE:ssm-test-card>")
target_include_directories(ssm-test-card PUBLIC ${PROJECT_SOURCE_DIR}/tests)

ssm_add_test(alsa
  SOURCES card_test.cpp device_test.cpp names_test.cpp probe_test.cpp stream_test.cpp
    ../convert/heap_watch.cpp ${PROJECT_SOURCE_DIR}/handlers/alsa/names.cpp
  LIBRARIES ssm-test-card)
target_include_directories(ssm-test-alsa PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
target_compile_definitions(ssm-test-alsa PRIVATE PLUGIN="$<TARGET_FILE:ssm-alsa>")
add_dependencies(ssm-test-alsa ssm-handlers)
