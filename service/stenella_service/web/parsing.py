"""From a body's bytes to what it holds. These functions may run in the pool."""

import asyncio
from collections.abc import AsyncGenerator

from pydantic import BaseModel
from starlette.datastructures import Headers
from starlette.formparsers import MultiPartException, MultiPartParser

from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, unpacked
from stenella.files.documents import parse_json
from stenella.reading import MOST_FILES
from stenella_service.web.problems import HttpError

NOT_AN_OBJECT = Message("send a JSON object, with the header `Content-Type: application/json`")

File = tuple[str, bytes]


def parse_body(model: type[BaseModel], body: bytes) -> BaseModel:
    try:
        content = parse_json("", body.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("", Message("the body is not UTF-8 text")) from None
    if not isinstance(content, dict):
        raise InputError("", NOT_AN_OBJECT)
    try:
        content = unpacked(content) if "templates" in content else content
    except (LookupError, TypeError, AttributeError):
        raise InputError("templates", Message("only Stenella's own client sends this field: remove it")) from None
    return parse(model, content)


def parse_form(content_type: str, body: bytes) -> tuple[list[File], dict[str, str]]:
    """A multipart form's files, and those of its other fields that are filled in."""

    async def stream() -> AsyncGenerator[bytes, None]:
        yield body

    headers = Headers({"Content-Type": content_type})
    parser = MultiPartParser(headers, stream(), max_files=MOST_FILES + 1, max_fields=100)
    try:
        form = asyncio.run(parser.parse())
    except (MultiPartException, ValueError) as error:
        raise HttpError(400, "bad_request", str(error)) from None
    files = []
    fields: dict[str, str] = {}
    for field, part in form.multi_items():
        if isinstance(part, str):
            fields |= {field: part} if part else {}
        elif field != "files":
            raise InputError(field, Message("send files in the field `files`"))
        elif (content := part.file.read()) or part.filename:
            files.append((part.filename or "file", content))
    return files, fields
