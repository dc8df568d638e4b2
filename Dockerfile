FROM python:3.12-slim AS build
WORKDIR /source
RUN python -m venv /opt/mortalis
COPY requirements.txt .
RUN /opt/mortalis/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY schemas schemas
COPY migrations migrations
COPY service service
RUN /opt/mortalis/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home mortalis && install -d -o mortalis /var/lib/mortalis
COPY --from=build /opt/mortalis /opt/mortalis
ENV PATH=/opt/mortalis/bin:$PATH MORTALIS_HOME=/var/lib/mortalis
USER 10001
VOLUME /var/lib/mortalis
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["mortalis", "check"]
ENTRYPOINT ["mortalis"]
CMD ["serve", "--host", "0.0.0.0"]
