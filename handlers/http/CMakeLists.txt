ssm_add_handler(http SOURCES download.cpp http.cpp reply.cpp PACKAGES libavformat>=59.27 libavutil)
