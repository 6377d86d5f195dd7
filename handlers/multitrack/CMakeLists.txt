ssm_add_handler(multitrack
  SOURCES
    containers.cpp demuxer.cpp ending.cpp interleaver.cpp log_listener.cpp medium.cpp muxer.cpp
    pipe_reader.cpp plugin.cpp reader.cpp side_data.cpp sink.cpp source.cpp target.cpp trims.cpp
  PACKAGES libavformat>=59.27 libavcodec libavutil)
