# The controller. Its build context is the root of the checkout.
ARG PYTHON_VERSION=3.12
FROM python:${PYTHON_VERSION}-slim-bookworm

WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE ./
COPY missions missions
COPY offboard offboard
RUN pip install --no-cache-dir .

WORKDIR /data
ENTRYPOINT ["offboard"]
