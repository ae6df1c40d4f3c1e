"""A receiver for Alertmanager. It keeps the alerts that it is sent, and gives them to a GET."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer

ALERTS = []


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        notification = json.loads(self.rfile.read(int(self.headers["content-length"])))
        ALERTS.extend(alert | {"path": self.path} for alert in notification["alerts"])
        self.do_GET()

    def log_message(self, *_):
        """Keep the polling out of a failed test's output."""

    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(ALERTS).encode())


if __name__ == "__main__":
    HTTPServer(("127.0.0.1", 5001), Receiver).serve_forever()
