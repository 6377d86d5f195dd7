ssm_add_handler(file
  SOURCES
    bytes.cpp chain.cpp channels.cpp containers.cpp decoder.cpp decoding_thread.cpp encoder.cpp
    flac_framing.cpp framing.cpp layout.cpp mpeg_framing.cpp ogg_framing.cpp pcm_reader.cpp
    pcm_writer.cpp plugin.cpp probe.cpp run_reader.cpp sound.cpp source.cpp tags.cpp target.cpp
    writers.cpp
  PACKAGES sndfile>=1.1.0)
if(TARGET ssm-file)
  target_link_libraries(ssm-file PRIVATE ${CMAKE_DL_LIBS})
endif()
