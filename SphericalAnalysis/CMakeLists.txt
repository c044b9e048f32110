slicerMacroBuildScriptedModule(
  NAME SphericalAnalysis
  SCRIPTS SphericalAnalysis.py
  RESOURCES Resources/Icons/SphericalAnalysis.svg Resources/UI/SphericalAnalysis.ui
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
