ssm_add_fuzzer(file_types SOURCES file_types.cpp LIBRARIES ssm-objects)
