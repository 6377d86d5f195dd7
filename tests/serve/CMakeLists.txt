if(NOT TARGET ssm-alsa-plugin)
  return()
endif()
ssm_add_test(serve
  SOURCES mix_test.cpp pcm_test.cpp ${PROJECT_SOURCE_DIR}/tests/handlers/convert/heap_watch.cpp
  LIBRARIES ssm::ssm PkgConfig::alsa)
target_compile_definitions(ssm-test-serve PRIVATE
  ALSA_PLUGIN="$<TARGET_FILE:ssm-alsa-plugin>"
  ALSA_DEFINITION="${PROJECT_SOURCE_DIR}/tools/alsa-plugin/50-ssm.conf")
add_dependencies(ssm-test-serve ssm-handlers)
