import os
import subprocess

from tests.support.project import Project


def test_export_ends_quietly_when_its_reader_has_left(tmp_path):
    with Project(tmp_path) as project:
        project.configure('[stations.roof]\nlatitude = 0\nlongitude = 0\ntimezone = "UTC"')
        project.run("import", "--station", "roof", project.write("rows.csv", "time,ghi\n2020-01-02 12:00:00,800\n"))
        reading, writing = os.pipe()
        os.close(reading)
        command = [*project.command, "export", "--station", "roof"]
        done = subprocess.run(command, cwd=tmp_path, env=project.environment, stdout=writing, stderr=subprocess.PIPE)
        os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
