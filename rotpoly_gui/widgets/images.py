"""Reads, writes and shows the pictures that a filter in two variables is tried on."""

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
    """Return a Qt image of bytes that are given as rows, columns, and one or three channels."""
    rows, columns, channels = pixels.shape
    kind = QImage.Format.Format_Grayscale8 if channels == 1 else QImage.Format.Format_RGB888
    return QImage(pixels.tobytes(), columns, rows, columns * channels, kind).copy()


def read_picture(path: Path) -> ImageRecord:
    """Read a picture file, scaled down if it is too large, and with what is transparent made white.

    Its size is checked before it is decoded, so a small file cannot claim all of the memory.
    """
    reader = QImageReader(str(path))
    reader.setAutoTransform(True)
    reader.setDecideFormatFromContent(True)
    size = reader.size()
    require_at_most(size.width() * size.height(), MAX_PICTURE_PIXELS, f"The number of pixels in {path.name}")
    image = reader.read()
    if image.isNull():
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
    flat = QImage(image.size(), QImage.Format.Format_RGBX8888)
    flat.fill(Qt.GlobalColor.white)
    with QPainter(flat) as painter:
        painter.drawImage(flat.rect(), image)
    pixels = np.array(flat.constBits()).reshape(flat.height(), flat.width(), 4)[:, :, :3]
    has_colour = np.ptp(pixels, axis=2).any()
    return ImageRecord.of(name, pixels if has_colour else pixels[:, :, :1])


def write_picture(path: Path, pixels: Array) -> None:
    """Write bytes that are given as rows, columns and channels to a PNG file."""
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image_of(pixels).save(buffer, "PNG")  # type: ignore[call-overload]
    write_bytes(path, bytes(buffer.data().data()))


def paint_picture(painter: QPainter, area: QRectF, image: QImage) -> None:
    """Paint an image at the top of an area, magnified by an integer if it fits.

    Smoothing would act as a second filter, so only an image that must shrink is smoothed.
    """
    ratio = painter.device().devicePixelRatioF()
    scale = min(area.width() / image.width(), area.height() / image.height()) * ratio
    zoom = (math.floor(scale) or scale) / ratio
    target = QRectF(0, 0, image.width() * zoom, image.height() * zoom)
    target.moveCenter(area.center())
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
