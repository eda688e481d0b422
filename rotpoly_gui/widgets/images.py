"""Pictures between files, arrays of bytes and the screen."""

import math
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QIODevice, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QImageReader, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rotpoly_core.arrays import Array
from rotpoly_core.errors import RotpolyError
from rotpoly_core.files.storage import write_bytes
from rotpoly_core.language.names import one_line
from rotpoly_core.limits import MAX_PICTURE_PIXELS, MAX_PICTURE_SIDE, require_at_most
from rotpoly_core.project.view_settings import ImageRecord

READABLE_PICTURES = "Pictures (*.png *.jpg *.jpeg *.bmp *.gif *.pgm *.ppm *.tif *.tiff *.webp)"


def image_of(pixels: Array) -> QImage:
    rows, columns, channels = pixels.shape
    kind = QImage.Format.Format_Grayscale8 if channels == 1 else QImage.Format.Format_RGB888
    return QImage(pixels.tobytes(), columns, rows, columns * channels, kind).copy()


def read_picture(path: Path) -> ImageRecord:
    """Its size is checked before it is decoded. What is transparent becomes white."""
    reader = QImageReader(str(path))
    reader.setAutoTransform(True)
    reader.setDecideFormatFromContent(True)
    size = reader.size()
    require_at_most(size.width() * size.height(), MAX_PICTURE_PIXELS, f"The number of pixels in {path.name}")
    if (image := reader.read()).isNull():
        raise RotpolyError(f"Cannot read {path.name} as a picture: {reader.errorString()}.")
    name = one_line(path.name)
    if max(image.width(), image.height()) > MAX_PICTURE_SIDE:
        name += f", scaled down from {image.width()}×{image.height()}"
        fitted = (
            image.size()
            .scaled(MAX_PICTURE_SIDE, MAX_PICTURE_SIDE, Qt.AspectRatioMode.KeepAspectRatio)
            .expandedTo(QSize(1, 1))
        )
        image = image.scaled(fitted, mode=Qt.TransformationMode.SmoothTransformation)
    (flat := QImage(image.size(), QImage.Format.Format_RGBX8888)).fill(Qt.GlobalColor.white)
    with QPainter(flat) as painter:
        painter.drawImage(flat.rect(), image)
    pixels = np.array(flat.constBits()).reshape(flat.height(), flat.width(), 4)[:, :, :3]
    return ImageRecord.of(name, pixels if np.ptp(pixels, axis=2).any() else pixels[:, :, :1])


def write_picture(path: Path, pixels: Array) -> None:
    (buffer := QBuffer()).open(QIODevice.OpenModeFlag.WriteOnly)
    image_of(pixels).save(buffer, "PNG")  # type: ignore[call-overload]
    write_bytes(path, bytes(buffer.data().data()))


def paint_picture(painter: QPainter, area: QRectF, image: QImage) -> None:
    """At a whole magnification if it fits, since smoothing would act as a second filter."""
    ratio = painter.device().devicePixelRatioF()
    scale = min(area.width() / image.width(), area.height() / image.height()) * ratio
    zoom = (math.floor(scale) or scale) / ratio
    (target := QRectF(0, 0, image.width() * zoom, image.height() * zoom)).moveCenter(area.center())
    target.moveTo(round(target.left()), area.top())
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, scale < 1)
    painter.drawImage(target, image)


class ImageView(QWidget):
    image = QImage()

    def show_pixels(self, pixels: Array) -> None:
        self.image = image_of(pixels)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.image.isNull():
            with QPainter(self) as painter:
                paint_picture(painter, QRectF(self.rect()), self.image)
