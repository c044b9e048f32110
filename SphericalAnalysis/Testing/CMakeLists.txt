slicer_add_python_unittest(SCRIPT ${CMAKE_CURRENT_SOURCE_DIR}/../SphericalAnalysis.py)
