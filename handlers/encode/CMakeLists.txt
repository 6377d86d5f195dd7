ssm_add_handler(encode
  SOURCES audio.cpp codec.cpp encode.cpp speakers.cpp text.cpp video.cpp
  PACKAGES libavcodec>=59.37 libavutil libswresample libswscale)
