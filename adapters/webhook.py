"""Post JSON to a webhook. Its URL often contains a secret, so no error message includes it."""

TIMEOUT = 10.0  # seconds to wait for the connection, and for the answer


class WebhookError(RuntimeError):
    """The post failed and should be retried. `lasting` is true if a person has to fix something first."""

    def __init__(self, message: str, lasting: bool = False) -> None:
        super().__init__(message)
        self.lasting = lasting


def post(url: str, body: bytes) -> str | None:
    """Post the body. Returns None on success, or the reason if the receiver rejects this body permanently."""
    import requests

    headers = {"Content-Type": "application/json"}
    try:
        with requests.post(url, body, headers=headers, timeout=TIMEOUT, allow_redirects=False, stream=True) as answer:
            status = answer.status_code
    except (requests.RequestException, ValueError):
        raise WebhookError("the webhook cannot be reached. Check TWIN_WEBHOOK_URL and the network.") from None
    if status in (400, 413, 415, 422):
        return f"the webhook answered {status} to an alert"
    if status >= 300:
        raise WebhookError(f"the webhook answered {status}. Check TWIN_WEBHOOK_URL.", status < 500 and status != 429)
    return None
