"""Follow a folder with TensorBoard's reader: print its scalars for each input line."""

import json
import sys

from tensorboard.backend.event_processing import (
    event_accumulator,
)

reader = event_accumulator.EventAccumulator(sys.argv[1])
for _ in sys.stdin:
    reader.Reload()
    scalars = {
        tag: [[event.step, event.value] for event in reader.Scalars(tag)]
        for tag in reader.Tags()["scalars"]
    }
    print(json.dumps(scalars), flush=True)
