"""Codes that the user brings, as a file or an array."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from pncray.codes.code import Code
from pncray.codes.families.base import CodeSettings
from pncray.codes.formats import read_code
from pncray.settings import Whole, listed


class _Given(CodeSettings):
    punctured: Annotated[list[Whole], BeforeValidator(listed)] | None = None

    def _punctured(self, code: Code) -> Code:
        if self.punctured is None:
            return code
        return Code(code.matrix, [*code.punctured.tolist(), *self.punctured])


class FromFile(_Given):
    file: Path

    @field_validator("file")
    @classmethod
    def _beside_the_job(cls, file: Path, info: ValidationInfo) -> Path:
        return Path((info.context or {}).get("folder", "")) / file.expanduser()

    def build(self) -> Code:
        return self._punctured(read_code(self.file))


class FromMatrix(_Given):
    """`matrix` is a `Code`, or a parity-check matrix that `Code` takes."""

    matrix: Any = Field(exclude=True)

    def build(self) -> Code:
        return self._punctured(self.matrix if isinstance(self.matrix, Code) else Code(self.matrix))
