import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import fuzz
from support.rounds import fuzz_rounds


@pytest.mark.parametrize("name", fuzz.FORMATS)
def test_a_few_inputs_end_in_a_result_or_a_clean_error(tmp_path, name):
    assert fuzz.count_opened(name, 5, tmp_path / "fuzz") > 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
@pytest.mark.parametrize("name", fuzz.FORMATS)
def test_any_input_ends_in_a_result_or_a_clean_error(tmp_path, name):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, fuzz.__file__, name, str(fuzz_rounds(60)), tmp_path / "fuzz"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2_000:]
    assert int(done.stdout) > 0
