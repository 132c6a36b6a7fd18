# For amd64 and arm64, such as a Raspberry Pi on a 64-bit system. From the repository's root:
#   docker build -f deploy/Dockerfile -t heliogate .
FROM python:3.11.14-slim-bookworm AS build
COPY pyproject.toml README.md LICENSE /src/
COPY gateway /src/gateway
COPY processors /src/processors
# Wheels only: on a 32-bit system this fails at once, instead of compiling for hours.
RUN python -m venv /opt/heliogate \
    && /opt/heliogate/bin/pip install --no-cache-dir --disable-pip-version-check --only-binary :all: /src

FROM python:3.11.14-slim-bookworm
# LightGBM needs libgomp, and serial ports belong to the group dialout.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --groups dialout --home-dir /var/lib/heliogate --create-home heliogate
COPY --from=build /opt/heliogate /opt/heliogate
ENV PATH=/opt/heliogate/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER heliogate
WORKDIR /etc/heliogate
VOLUME /var/lib/heliogate
EXPOSE 8080
ENTRYPOINT ["heliogate"]
CMD ["run"]
