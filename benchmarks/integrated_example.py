"""Write the example request, whose counts are simulated.

python benchmarks/integrated_example.py > examples/integrated.json
"""

import json
import re

from tests.integrated.spotted import example

if __name__ == "__main__":
    text = json.dumps(example(), indent=2)
    print(re.sub(r'\{\s+"year"[^{}]*\}', lambda row: json.dumps(json.loads(row[0])), text))
