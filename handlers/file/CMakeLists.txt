ssm_add_handler(file
  SOURCES
    containers.cpp decoder.cpp decoding_thread.cpp encoder.cpp layout.cpp
    pcm_reader.cpp pcm_writer.cpp plugin.cpp probe.cpp sound.cpp source.cpp target.cpp
  PACKAGES sndfile>=1.1.0)
if(TARGET ssm-file)
  target_link_libraries(ssm-file PRIVATE ${CMAKE_DL_LIBS})
endif()
