FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY adapters adapters
COPY dashboards dashboards
COPY dynamics dynamics
COPY twin twin
RUN python -m venv /opt/twin && /opt/twin/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --create-home twin && install -d -o twin -g twin /data /provisioning
COPY --from=build /opt/twin /opt/twin
ENV PATH=/opt/twin/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/twin
# Compiles the engine into this user's cache, so that a container starts without that wait.
RUN twin simulate screw-lift
EXPOSE 8080
ENTRYPOINT ["twin"]
CMD ["--help"]
