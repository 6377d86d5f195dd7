if(TARGET ssm-midimap)
  ssm_add_fuzzer(midimap SOURCES midimap.cpp ${PROJECT_SOURCE_DIR}/handlers/midimap/map_file.cpp
    LIBRARIES ssm::ssm PkgConfig::ssm_midimap)
endif()
