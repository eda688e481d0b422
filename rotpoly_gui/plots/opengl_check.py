"""Whether OpenGL can draw here."""

from functools import cache

from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext


@cache
def opengl_problem() -> str | None:
    """Return the reason why OpenGL cannot draw on this system, or None if it can."""
    platform = QGuiApplication.platformName()
    if platform in ("offscreen", "minimal", "vnc", "linuxfb"):
        return f"Qt's {platform} platform has no OpenGL"
    context, surface = QOpenGLContext(), QOffscreenSurface()
    surface.create()
    if not (context.create() and context.makeCurrent(surface)):
        return "the graphics driver gives no OpenGL context"
    context.doneCurrent()
    version = context.format().majorVersion(), context.format().minorVersion()
    if version < (2, 1) and not context.isOpenGLES():
        return f"the graphics driver has OpenGL {version[0]}.{version[1]}, and 2.1 is needed"
    try:
        import pyqtgraph.opengl  # noqa: F401
    except Exception as error:  # PyOpenGL raises anything when a system library is missing
        return f"PyOpenGL does not load ({error})"
    return None
