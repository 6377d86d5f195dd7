ssm_add_handler(playlist SOURCES catalogue.cpp m3u.cpp playlist.cpp resampling.cpp script.cpp)
