# Any image that has Python 3.11 or later, with `venv`, will do.
ARG BASE=docker.io/library/python:3.12-slim
FROM ${BASE}

COPY pyproject.toml README.md LICENSE /source/
COPY stenella /source/stenella
COPY service /source/service
COPY workers /source/workers
COPY migrations /source/migrations
COPY cli /source/cli
RUN python3 -m venv /opt/stenella && /opt/stenella/bin/pip install --no-cache-dir /source && rm -r /source \
    && useradd --create-home --uid 10001 stenella \
    && install -d -o stenella /home/stenella/cache /home/stenella/stenella-data

USER stenella
WORKDIR /home/stenella
ENV PATH=/opt/stenella/bin:/usr/local/bin:/usr/bin:/bin NUMBA_CACHE_DIR=/home/stenella/cache
RUN stenella compile
# The embedded database, which must outlive the container.
VOLUME /home/stenella/stenella-data
EXPOSE 8000
CMD ["stenella", "serve", "--host", "0.0.0.0"]
