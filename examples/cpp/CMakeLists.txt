# With the environment that holds countinar active:  cmake -B build && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(monitor CXX)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Embed)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m countinar config --includedir
  OUTPUT_VARIABLE COUNTINAR_INCLUDE_DIR OUTPUT_STRIP_TRAILING_WHITESPACE
)

add_executable(monitor monitor.cpp)
target_compile_features(monitor PRIVATE cxx_std_14)
target_include_directories(monitor PRIVATE "${COUNTINAR_INCLUDE_DIR}")
target_link_libraries(monitor PRIVATE Python::Python Threads::Threads)
set_target_properties(monitor PROPERTIES ENABLE_EXPORTS ON)  # for a static Python
