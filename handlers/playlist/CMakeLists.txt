ssm_add_handler(playlist
  SOURCES
    catalogue.cpp contents.cpp film_catalogue.cpp film_player.cpp folder.cpp gather.cpp m3u.cpp
    media_file.cpp playlist.cpp resampling.cpp script.cpp skipper.cpp track_reader.cpp)
