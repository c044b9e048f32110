slicerMacroBuildScriptedModule(
  NAME CortexSmoothing
  SCRIPTS CortexSmoothing.py
  RESOURCES Resources/Icons/CortexSmoothing.svg Resources/UI/CortexSmoothing.ui
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
