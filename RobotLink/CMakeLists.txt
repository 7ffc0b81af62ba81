# Written by Testing/tools/cmake_lists.py.
#-----------------------------------------------------------------------------
set(MODULE_NAME RobotLink)

#-----------------------------------------------------------------------------
set(MODULE_PYTHON_SCRIPTS
  RobotLink.py
  RobotLinkLib/__init__.py
  RobotLinkLib/bench/__init__.py
  RobotLinkLib/bench/model.py
  RobotLinkLib/bench/phantom.py
  RobotLinkLib/bench/rig.py
  RobotLinkLib/bench/server.py
  RobotLinkLib/bench/settings.py
  RobotLinkLib/bench/stream.py
  RobotLinkLib/devices/__init__.py
  RobotLinkLib/devices/bridges/__init__.py
  RobotLinkLib/devices/bridges/feeder.py
  RobotLinkLib/devices/bridges/meca500.py
  RobotLinkLib/devices/bridges/netft.py
  RobotLinkLib/devices/decoding.py
  RobotLinkLib/devices/igtl/__init__.py
  RobotLinkLib/devices/igtl/endpoint.py
  RobotLinkLib/devices/igtl/messages.py
  RobotLinkLib/devices/igtl/wire.py
  RobotLinkLib/devices/protocol.py
  RobotLinkLib/devices/robot_client.py
  RobotLinkLib/devices/robot_side.py
  RobotLinkLib/logic.py
  RobotLinkLib/motion/__init__.py
  RobotLinkLib/motion/correction.py
  RobotLinkLib/motion/feeder.py
  RobotLinkLib/motion/frames.py
  RobotLinkLib/motion/registration.py
  RobotLinkLib/motion/route_planning.py
  RobotLinkLib/motion/routes.py
  RobotLinkLib/motion/second_axis.py
  RobotLinkLib/motion/setpoints.py
  RobotLinkLib/motion/setup_file.py
  RobotLinkLib/motion/slowdown.py
  RobotLinkLib/mrml/__init__.py
  RobotLinkLib/mrml/live_view.py
  RobotLinkLib/panel/__init__.py
  RobotLinkLib/panel/robot_panel.py
  RobotLinkLib/panel/stop_bar.py
  RobotLinkLib/panel/texts.py
  RobotLinkLib/run/__init__.py
  RobotLinkLib/run/controller.py
  RobotLinkLib/run/logs.py
  RobotLinkLib/run/measurement.py
  RobotLinkLib/run/monitor.py
  RobotLinkLib/run/operator_messages.py
  RobotLinkLib/run/page.py
  RobotLinkLib/run/procedure.py
  RobotLinkLib/run/run_state.py
  RobotLinkLib/run/session.py
  RobotLinkLib/run/session_process.py
  RobotLinkLib/run/states.py
  RobotLinkLib/run/summary.py
  RobotLinkLib/run/watcher.py
  RobotLinkLib/safety/__init__.py
  RobotLinkLib/safety/belief.py
  RobotLinkLib/safety/check/__init__.py
  RobotLinkLib/safety/check/air.py
  RobotLinkLib/safety/check/guide.py
  RobotLinkLib/safety/check/presses.py
  RobotLinkLib/safety/check/result.py
  RobotLinkLib/safety/force_band.py
  RobotLinkLib/safety/force_guard.py
  RobotLinkLib/safety/interlocks.py
  RobotLinkLib/safety/margins.py
  RobotLinkLib/safety/tracking.py
  RobotLinkLib/safety/way_out.py
  RobotLinkLib/sensing/__init__.py
  RobotLinkLib/sensing/baseline.py
  RobotLinkLib/sensing/drift.py
  RobotLinkLib/sensing/force_samples.py
  RobotLinkLib/sensing/freshness.py
  RobotLinkLib/sensing/readings.py
  RobotLinkLib/sensing/repeats.py
  RobotLinkLib/sensing/tare.py
  RobotLinkLib/sensing/touch.py
  RobotLinkLib/sensing/trail.py
  RobotLinkLib/sensing/zero.py
  RobotLinkLib/settings.py
  RobotLinkLib/steps.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/RobotLink.png
  Resources/UI/RobotLink.ui
  RobotLinkLib/py.typed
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
