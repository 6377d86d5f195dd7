ssm_add_handler(snapcast
  SOURCES
    avahi.cpp client.cpp decoder.cpp encoder.cpp gain.cpp playout.cpp plugin.cpp reception.cpp
    server.cpp server_clock.cpp socket.cpp source.cpp target.cpp wire.cpp
  PACKAGES flac opus ogg vorbis nlohmann_json avahi-client)
