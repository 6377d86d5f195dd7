ssm_add_handler(y4m SOURCES y4m.cpp)
