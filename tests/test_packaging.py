import json
import os
import subprocess
import sys
import zipfile


def test_a_wheel_built_from_the_sdist_runs_outside_the_checkout(request, tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, request.config.rootpath]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    script = (
        "from parkems.data.sample import sample_path; assert 'installed' in sample_path().parts\n"
        "from parkems.cli import main; main()"
    )
    words = ["report", "--controller", "tou", "--baselines", "tou", "--json"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    done = subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["saving"] > 0 and (tmp_path / "report.html").exists()
