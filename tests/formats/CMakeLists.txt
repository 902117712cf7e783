# Bags that other libraries write and read, checked against gptraj by pytest. Each file is one CTest test.
set(GPTRAJ_TEST_PYTHON ${PROJECT_SOURCE_DIR}/.venv/bin/python CACHE FILEPATH
    "A Python with the packages of tests/formats/requirements.txt, as ./run test makes it")

add_executable(gptraj_dump dump.cpp)
gptraj_warnings(gptraj_dump)
gptraj_optimise(gptraj_dump 1)
target_include_directories(gptraj_dump PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(gptraj_dump PRIVATE gptraj::io)

file(GLOB files CONFIGURE_DEPENDS test_*.py)
foreach(file ${files})
  cmake_path(GET file STEM name)
  string(REPLACE test_ formats. name ${name})
  add_test(NAME ${name} COMMAND ${GPTRAJ_TEST_PYTHON} -m pytest -q -rs -p no:cacheprovider ${file})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in" ENVIRONMENT
    "GPTRAJ_BUILD_DIR=${PROJECT_BINARY_DIR};GPTRAJ_SHARED_DIR=${GPTRAJ_SHARED_DIR}")
endforeach()
