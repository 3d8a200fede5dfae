# From the repository's root:
#   docker build -f deploy/Dockerfile -t rtsced .
#   docker build -f deploy/Dockerfile -t rtsced-sim --target simulator .

# Any glibc Linux with sh, and python3 (3.11 or later) with venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
ENV PIP_NO_CACHE_DIR=1 PIP_ONLY_BINARY=:all: PIP_CONSTRAINT=/src/constraints.txt
WORKDIR /src
COPY constraints.txt pyproject.toml deploy/image/install.py ./
RUN python3 -m venv /opt/tools \
 && python3 -m venv --without-pip /opt/rtsced \
 && /opt/tools/bin/pip install hatchling \
 && /opt/tools/bin/python install.py /opt/rtsced

FROM dependencies AS simulator-dependencies
RUN /opt/tools/bin/python install.py /opt/rtsced --extra sim --prefix /opt/extra

FROM dependencies AS installed
COPY . .
RUN /opt/tools/bin/pip wheel --no-deps --no-build-isolation --wheel-dir /wheels . \
 && /opt/tools/bin/pip --python /opt/rtsced/bin/python install --no-deps --no-compile /wheels/*.whl \
 && sh deploy/image/finish.sh

FROM ${BASE_IMAGE} AS worker
LABEL org.opencontainers.image.title="rtsced" org.opencontainers.image.licenses="MIT"
COPY --from=installed /opt/rtsced /opt/rtsced
# Group 0 may write too, for platforms that choose the user's id themselves.
RUN ln -s /opt/rtsced/entrypoints/* /usr/local/bin/ \
 && install -d -o 10001 -g 0 -m 770 /var/lib/rtsced
ENV RTSCED_DATA_DIR=/var/lib/rtsced RTSCED_HTTP_PORT=8080
USER 10001:10001
VOLUME /var/lib/rtsced
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["rtsced-health"]
ENTRYPOINT ["rtsced"]
CMD ["serve"]

FROM worker AS simulator
COPY --from=simulator-dependencies /opt/extra/lib /opt/rtsced/lib
HEALTHCHECK NONE
ENTRYPOINT ["rtsced-sim"]
CMD ["feed"]

# The default target.
FROM worker
