ssm_add_handler(text SOURCES text.cpp)
