ssm_add_handler(sim SOURCES sim.cpp card.cpp faults.cpp room.cpp)
