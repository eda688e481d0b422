@echo off
rem Sets up whatever is missing, then runs rotpoly or its tests.
rem   run [FILE]   run analyze ...   run export ...   run test [pytest options]
setlocal
set "root=%~dp0."
set "venv=%~dp0.venv"
set "python=%venv%\Scripts\python.exe"
set "extras="
set "stamp=%venv%\installed.toml"
if "%~1"=="test" set "extras=[dev]"
if "%~1"=="test" set "stamp=%venv%\installed-dev.toml"

fc /b "%root%\pyproject.toml" "%stamp%" >nul 2>&1 && goto ready
"%python%" -m pip --version >nul 2>&1 && goto install
set "check=import sys; sys.exit(sys.version_info < (3, 11))"
py -3 -c "%check%" >nul 2>&1 && py -3 -m venv --clear "%venv%" && goto install
python -c "%check%" >nul 2>&1 && python -m venv --clear "%venv%" && goto install
echo rotpoly needs Python 3.11 or later. Install it, then try again. 1>&2
goto failed

:install
echo Installing rotpoly and its libraries into .venv, which takes a minute or two. 1>&2
"%python%" -m pip install --quiet --disable-pip-version-check --prefer-binary --editable "%root%%extras%" 1>&2 || goto failed
echo Compiling the kernels. 1>&2
"%python%" -m rotpoly_core.precompile || goto failed
copy /y "%root%\pyproject.toml" "%stamp%" >nul

:ready
if "%~1"=="test" goto test
for %%c in (analyze export -h --help --version) do if "%~1"=="%%c" goto command
start "" "%venv%\Scripts\rotpoly-window.exe" %*
exit /b 0

:command
"%python%" -m rotpoly_gui %*
exit /b %errorlevel%

:test
cd /d "%root%"
set "options=%*"
"%python%" -m pytest -q -n 3 %options:*test=%
exit /b %errorlevel%

:failed
rem After a double click the console would close before the message is read.
if "%~1"=="" pause
exit /b 1
