# Written by Testing/tools/cmake_lists.py.
#-----------------------------------------------------------------------------
set(MODULE_NAME CochleaCommon)

#-----------------------------------------------------------------------------
set(MODULE_PYTHON_SCRIPTS
  CochleaCommon.py
  CochleaCommonLib/__init__.py
  CochleaCommonLib/brief.py
  CochleaCommonLib/case.py
  CochleaCommonLib/errors.py
  CochleaCommonLib/files/__init__.py
  CochleaCommonLib/files/access.py
  CochleaCommonLib/files/delimited.py
  CochleaCommonLib/files/documents.py
  CochleaCommonLib/files/surface_formats/__init__.py
  CochleaCommonLib/files/surface_formats/checks.py
  CochleaCommonLib/files/surface_formats/obj.py
  CochleaCommonLib/files/surface_formats/ply.py
  CochleaCommonLib/files/surface_formats/stl.py
  CochleaCommonLib/files/surface_formats/vtk_files.py
  CochleaCommonLib/files/surfaces.py
  CochleaCommonLib/files/tables.py
  CochleaCommonLib/geometry/__init__.py
  CochleaCommonLib/geometry/arrays.py
  CochleaCommonLib/geometry/meshes.py
  CochleaCommonLib/geometry/se3.py
  CochleaCommonLib/geometry/vectors.py
  CochleaCommonLib/jit.py
  CochleaCommonLib/jobs/__init__.py
  CochleaCommonLib/jobs/process.py
  CochleaCommonLib/jobs/progress.py
  CochleaCommonLib/jobs/steps.py
  CochleaCommonLib/labels.py
  CochleaCommonLib/moved.py
  CochleaCommonLib/mrml/__init__.py
  CochleaCommonLib/mrml/colors.py
  CochleaCommonLib/mrml/drags.py
  CochleaCommonLib/mrml/ears.py
  CochleaCommonLib/mrml/host.py
  CochleaCommonLib/mrml/markups.py
  CochleaCommonLib/mrml/module_logic.py
  CochleaCommonLib/mrml/observers.py
  CochleaCommonLib/mrml/offscreen.py
  CochleaCommonLib/mrml/plots.py
  CochleaCommonLib/mrml/provenance.py
  CochleaCommonLib/mrml/scene_step.py
  CochleaCommonLib/mrml/segment_data.py
  CochleaCommonLib/mrml/state.py
  CochleaCommonLib/mrml/views.py
  CochleaCommonLib/mrml/world.py
  CochleaCommonLib/panel/__init__.py
  CochleaCommonLib/panel/advice.py
  CochleaCommonLib/panel/base.py
  CochleaCommonLib/panel/bindings.py
  CochleaCommonLib/panel/case_watch.py
  CochleaCommonLib/panel/dialogs.py
  CochleaCommonLib/panel/display_rows.py
  CochleaCommonLib/panel/extension.py
  CochleaCommonLib/panel/packages.py
  CochleaCommonLib/panel/rich_text.py
  CochleaCommonLib/panel/status_button.py
  CochleaCommonLib/parameters.py
  CochleaCommonLib/pictures.py
  CochleaCommonLib/public.py
  CochleaCommonLib/stamps.py
  CochleaCommonLib/verdict.py
  CochleaCommonLib/version.py
  )

set(MODULE_PYTHON_RESOURCES
  CochleaCommonLib/py.typed
  Resources/Icons/CochleaCommon.png
  )

#-----------------------------------------------------------------------------
slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

#-----------------------------------------------------------------------------
if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
