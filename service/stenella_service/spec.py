"""Print the OpenAPI spec. `make openapi` commits it with this."""

import json

from stenella_service.app import create_app


def spec_text() -> str:
    return json.dumps(create_app().openapi(), indent=1)


if __name__ == "__main__":
    print(spec_text())
