if(NOT TARGET ssm-file)
  return()
endif()

# No stream can skip 4 GiB, so the test of RF64 drives the writer itself.
set(handler ${PROJECT_SOURCE_DIR}/handlers/file)
ssm_add_test(file
  SOURCES pipe_test.cpp rf64_test.cpp source_test.cpp target_test.cpp
    ${handler}/bytes.cpp ${handler}/channels.cpp ${handler}/pcm_writer.cpp ${handler}/tags.cpp
  LIBRARIES ssm-handlers-common PkgConfig::ssm_file Threads::Threads)
target_include_directories(ssm-test-file PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
add_dependencies(ssm-test-file ssm-handlers)
