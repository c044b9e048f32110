slicerMacroBuildScriptedModule(
  NAME AtlasWarp
  SCRIPTS AtlasWarp.py
  RESOURCES Resources/Icons/AtlasWarp.svg Resources/UI/AtlasWarp.ui
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
