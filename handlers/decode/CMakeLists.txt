ssm_add_handler(decode
  SOURCES audio.cpp caption.cpp codec.cpp copier.cpp decode.cpp text.cpp video.cpp
  PACKAGES libavcodec>=59.37 libavutil libswresample libswscale)
