"""The yardstick: an ordinary FastAPI route that takes the same body and returns its length."""

import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Body(BaseModel):
    acceleration: list[float]
    unit: str
    sample_rate_hz: float


@app.post("/v1/score")
async def length(body: Body) -> int:
    return len(body.acceleration)


@app.get("/readyz")
async def ready() -> None:
    return None


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[sys.argv.index("--port") + 1]), log_level="warning")
