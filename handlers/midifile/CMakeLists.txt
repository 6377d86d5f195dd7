ssm_add_handler(midifile
  SOURCES
    chase.cpp lyrics.cpp plugin.cpp song.cpp source.cpp target.cpp track.cpp writer.cpp)
