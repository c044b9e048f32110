# The shared package goes beside the three modules, where Slicer's Python finds it.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} neuroharmonics/*.py)
file(GLOB_RECURSE resources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} neuroharmonics/*)
list(FILTER resources EXCLUDE REGEX "\\.pyc?$")

slicerMacroBuildScriptedModule(
  NAME NeuroHarmonicsPackage
  SCRIPTS ${scripts}
  RESOURCES ${resources}
  )
