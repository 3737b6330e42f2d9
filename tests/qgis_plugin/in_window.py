"""What a user does in QGIS's window. It runs in QGIS's Python, and serves the fixture `window`."""

import faulthandler
import gc
import json
import os
import sys
import time
import traceback
from pathlib import Path
from unittest.mock import patch

import processing
import pyplugin_installer
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsEditorWidgetSetup,
    QgsFeature,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointCloudLayer,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, QTimer
from qgis.PyQt.QtWidgets import QAction, QApplication, QPushButton, QTextEdit
from qgis.utils import iface

PATIENCE = 240  # seconds for one request; a dialog that waits for a click must not hang the tests
project = QgsProject.instance()


def install_plugin(path):
    pyplugin_installer.instance().installFromZipFile(path)


def version():
    return Qgis.versionInt()


def choose(title):
    next(action for action in iface.mainWindow().findChildren(QAction) if action.text() == title).trigger()


def dialogs_that_last():
    """Open two from the menu. Here they have no parent, which would keep them alive in QGIS 3."""
    create = processing.createAlgorithmDialog

    def orphan(algorithm):
        dialog = create(algorithm)
        dialog.setParent(None)
        return dialog

    with patch.object(processing, "createAlgorithmDialog", orphan):
        choose("Classify…")
        choose("Install satpc…")
    gc.collect()
    QgsApplication.processEvents()
    shown = [each for each in QApplication.topLevelWidgets() if hasattr(each, "runAlgorithm")]
    return sorted(each.algorithm().name() for each in shown if each.isVisible() and each.close())


def make_environment(own_home):
    """As if QGIS's own Python were in that folder. Gives the log."""
    from satpc_qgis import installation, places

    feedback = QgsProcessingFeedback()
    with patch.object(sys, "exec_prefix", own_home):
        installation.make_environment(Path("made").absolute(), places.pythons(), feedback)
    return feedback.textLog()


def classify_by_windows_rule(runs):
    """A file that QGIS has open counts as held."""
    from satpc_qgis import held_files

    def is_open(file):
        return any(os.path.realpath(link) == str(file) for link in Path("/proc/self/fd").iterdir())

    with patch.object(held_files, "is_held", is_open):
        return [run_in_dialog("classify", parameters) for parameters in runs]


def help_texts():
    return {
        algorithm.name(): {
            "help": algorithm.shortHelpString(),
            "unexplained": [each.name() for each in algorithm.parameterDefinitions() if not each.help()],
        }
        for algorithm in QgsApplication.processingRegistry().providerById("satpc").algorithms()
    }


def flags():
    algorithms = QgsApplication.processingRegistry().providerById("satpc").algorithms()
    return {
        each.name(): [flag.spelling for flag in each.FLAGS] for each in algorithms if hasattr(each, "FLAGS")
    }


def draw_and_classify(scan, polygons):
    """The loop: a seed layer from the menu, in another CRS and never saved, and then the dialog."""
    cloud = project.addMapLayer(QgsPointCloudLayer(scan, "scan", "pdal"))
    wait_until_counted(cloud)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    choose("New Seed Layer (Polygons)")
    seeds, drawn = iface.activeLayer(), QgsVectorLayer(polygons)
    for original in drawn.getFeatures():
        feature, geometry = QgsFeature(seeds.fields()), original.geometry()
        geometry.transform(QgsCoordinateTransform(drawn.crs(), seeds.crs(), project))
        feature.setGeometry(geometry)
        feature["class"] = original["class"]
        seeds.addFeature(feature)
    assert seeds.isModified()
    choices = [name for choice in seeds.editorWidgetSetup(0).config()["map"] for name in choice]
    seeds.setEditorWidgetSetup(0, QgsEditorWidgetSetup("ValueMap", {"map": [{"sheds": "65"}]}))
    return {**run_in_dialog("classify", {"INPUT": cloud.id(), "SEEDS": seeds.id()}), "choices": choices}


def classify_qgis_index(scan):
    """QGIS makes a COPC index beside a scan that it opens, and stores its counts of the classes there."""
    cloud = project.addMapLayer(QgsPointCloudLayer(scan, "scan", "pdal"))
    wait_until_counted(cloud)
    return run_in_dialog("classify", {"INPUT": scan.removesuffix(".las") + ".copc.laz"})


def make_products(runs):
    """Of each run, its layers from the top down, and how much of a place's colour the map then shows."""

    def layer_facts(layer):
        is_vector = isinstance(layer, QgsVectorLayer)
        own = (
            {"reasons": [each["reason"] for each in layer.getFeatures()]}
            if is_vector
            else {"width": layer.width()}
        )
        return {
            "id": layer.id(),
            "renderer": layer.renderer().type(),
            "crs": layer.crs().horizontalCrs().authid(),
            **own,
        }

    outcomes = []
    for name, parameters in runs:
        outcome = run_in_dialog(name, parameters, layer_facts)
        assert outcome["layers"], outcome["log"]
        QgsApplication.processEvents()
        layers = project.layerTreeRoot().layerOrder()
        outcome["layers"].sort(key=lambda facts: [layer.id() for layer in layers].index(facts["id"]))
        settings = QgsMapSettings()
        settings.setLayers(layers)
        settings.setExtent(project.mapLayer(outcome["layers"][-1]["id"]).extent())
        settings.setOutputSize(QSize(200, 200))
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        wait_until(lambda job=job: not job.isActive())
        image = job.renderedImage()
        pixels = [image.pixelColor(x, y).name() for x in range(200) for y in range(200)]
        outcomes.append(outcome | {"pink": pixels.count("#ff28dc")})
    return outcomes


def run_in_dialog(name, parameters, describe=None):
    before = set(project.mapLayers())
    dialog = processing.createAlgorithmDialog(f"satpc:{name}", parameters)
    dialog.show()
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()
    added = [layer for key, layer in project.mapLayers().items() if key not in before]
    return {"log": log, "layers": [(describe or described)(layer) for layer in added]}


def described(layer):
    wait_until(
        lambda: layer.statisticsCalculationState() != layer.PointCloudStatisticsCalculationState.Calculating
    )
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(200, 200))

    def drawn(share):
        extent = layer.extent()
        extent.scale(share)
        settings.setExtent(extent)
        for _ in range(2):  # the first asks a virtual point cloud to open its files
            job = QgsMapRendererSequentialJob(settings)
            job.start()
            wait_until(lambda job=job: not job.isActive())
        image = job.renderedImage()
        pixels = {image.pixelColor(x, y).name() for x in range(200) for y in range(200)}
        return [each.value() for each in layer.renderer().categories() if each.color().name() in pixels]

    return {
        "path": layer.source(),
        "counted": layer.statistics().classesOf("Classification"),
        "points": layer.pointCount(),
        "crs": layer.crs().authid(),
        "legend": {each.value(): each.label() for each in layer.renderer().categories()},
        "drawn": drawn(1),
        "drawn_close_by": drawn(0.12),
    }


def run_model(scan, output):
    """Classify, and refine what comes of it."""
    source = QgsProcessingModelChildParameterSource
    first, second = map(QgsProcessingModelChildAlgorithm, ["satpc:classify", "satpc:refine"])
    first.setChildId("first")
    first.addParameterSources("INPUT", [source.fromStaticValue(scan)])
    second.setChildId("second")
    second.addParameterSources("INPUT", [source.fromChildOutput("first", "OUTPUT")])
    result = QgsProcessingModelOutput("result")
    result.setChildOutputName("OUTPUT")
    second.setModelOutputs({"result": result})
    model = QgsProcessingModelAlgorithm("both")
    model.addChildAlgorithm(first)
    model.addChildAlgorithm(second)
    model.updateDestinationParameters()
    processing.run(model, {model.destinationParameterDefinitions()[0].name(): output})


def run_batch(rows):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById("satpc:classify"))
    panel, context = dialog.mainWidget(), dialog.processingContext()
    for number, row in enumerate(rows):
        if number:
            panel.addRow()
        panel.wrappers[number][panel.parameter_to_column["INPUT"]].setParameterValue(row["INPUT"], context)
        panel.tblParameters.cellWidget(number + 1, panel.parameter_to_column["OUTPUT"]).setValue(
            row["OUTPUT"]
        )
    dialog.runButton().click()
    wait_until(dialog.runButton().isEnabled)
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def run_and_cancel(parameters, program):
    """Cancel at the first sign of progress."""
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: feedback.cancel())
    return failure_with(program, parameters, feedback)


def failure_with(program, parameters, feedback=None):
    """The error of Classify with this satpc, and the buttons that are then offered."""
    iface.messageBar().clearWidgets()
    QgsSettings().setValue("Processing/Configuration/SATPC_PROGRAM", program)
    try:
        processing.run("satpc:classify", parameters, feedback=feedback)
    except QgsProcessingException as error:
        QgsApplication.processEvents()
        buttons = [
            button.text() for item in iface.messageBar().items() for button in item.findChildren(QPushButton)
        ]
        return {"error": str(error), "buttons": buttons}
    finally:
        QgsSettings().remove("Processing/Configuration/SATPC_PROGRAM")
    return None


def wait_until_counted(cloud):
    wait_until(
        lambda: cloud.statisticsCalculationState() == cloud.PointCloudStatisticsCalculationState.Calculated
    )


def wait_until(is_done):
    QgsApplication.processEvents()
    while not is_done():
        time.sleep(0.02)
        QgsApplication.processEvents()


def serve():
    for line in sys.__stdin__:
        folder, function, arguments = json.loads(line)
        faulthandler.dump_traceback_later(PATIENCE, exit=True, file=sys.__stderr__)
        os.chdir(folder)
        try:
            answer = [None, globals()[function](*arguments)]
        except Exception:
            answer = [traceback.format_exc(), None]
        project.clear()
        faulthandler.cancel_dump_traceback_later()
        print("\nsatpc-answer", json.dumps(answer), file=sys.__stdout__, flush=True)
    os._exit(0)


QTimer.singleShot(0, serve)
