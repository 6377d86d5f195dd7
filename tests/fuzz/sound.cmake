if(TARGET ssm-file)
  set(parts bytes chain channels decoder decoding_thread flac_framing framing layout mpeg_framing
    ogg_framing pcm_reader probe run_reader sound tags)
  list(TRANSFORM parts REPLACE ".+" "${PROJECT_SOURCE_DIR}/handlers/file/\\0.cpp")
  ssm_add_fuzzer(sound SOURCES sound.cpp ${parts}
    LIBRARIES ssm-handlers-common PkgConfig::ssm_file Threads::Threads ${CMAKE_DL_LIBS})
endif()
