ssm_add_fuzzer(playlist
  SOURCES playlist.cpp
    ${PROJECT_SOURCE_DIR}/handlers/playlist/m3u.cpp ${PROJECT_SOURCE_DIR}/handlers/playlist/script.cpp
  LIBRARIES ssm::ssm)
