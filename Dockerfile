FROM python:3.11 AS build
WORKDIR /melb
COPY pyproject.toml setup.py README.md LICENSE ./
COPY src src
RUN python -m venv /opt/melb && /opt/melb/bin/pip install --no-cache-dir ".[service,c2pa,s3]"

FROM python:3.11-slim
COPY --from=build /opt/melb /opt/melb
RUN useradd --uid 1000 --create-home melb && install -d -o melb /data
USER melb
ENV PATH=/opt/melb/bin:$PATH MELB_SERVE_HOST=0.0.0.0
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
CMD ["melb", "serve"]
