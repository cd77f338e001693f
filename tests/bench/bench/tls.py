"""What reading TLS costs nginx, and an nginx beside it that is not watched but has the same library."""

import re
import shutil
from collections.abc import Callable
from functools import partial

from .context import Context, interleaved, ratios, run, spread
from .requests import count
from .servers import NGINX, nginx_command, number_after, throughput


def private_libraries(context: Context) -> list[str]:
    """The words before a command that is to have copies of the TLS libraries, so that no probe reaches another."""
    folder = context.scratch / "lib"
    if not folder.exists():
        folder.mkdir()
        for name, path in re.findall(r"(lib(?:ssl|gnutls)\.so\.\S+) .*=> (.*)", run(["/sbin/ldconfig", "-p"])):
            shutil.copy(path, folder / name)
    return ["env", f"LD_LIBRARY_PATH={folder}"]


def nginx_over_tls(context: Context, port: int) -> tuple[list[str], Callable[[], float]]:
    pem = context.scratch / "pem"
    if not pem.exists():
        key = ["-newkey", "ed25519", "-nodes", "-keyout", str(pem)]
        run(["openssl", "req", "-x509", *key, "-subj", "/CN=test", "-out", str(pem)])
    listen = f"{port} ssl; ssl_protocols TLSv1.3; ssl_certificate {pem}; ssl_certificate_key {pem}"
    client = ["wrk", "-t1", "-c50", "-d1s", f"https://127.0.0.1:{port}/"]
    server = nginx_command(context, NGINX.format(context.scratch, listen))
    return server, lambda: number_after(r"Requests/sec:\s+", run(client))


def load(port: int) -> int:
    """Gives the server's own count, which takes in the request for it."""
    run(["wrk", "-t1", "-c50", "-d5s", f"https://127.0.0.1:{port}/"])
    status = run(["curl", "-sk", "--noproxy", "*", f"https://127.0.0.1:{port}/status"])
    return int(number_after(r"requests\s+\d+ \d+ ", status))


def measure(context: Context) -> None:
    before = private_libraries(context)
    served, checked = count(context, nginx_over_tls, load, ["--tls", "-m", "http-answered"], before)
    trial = partial(throughput, context, nginx_over_tls, "http-answered", before=before)
    trials = {
        "alone": partial(trial, "alone"),
        "watched": partial(trial, "watched", options=["--tls"]),
        "unread": partial(trial, "watched"),
        "beside": partial(trial, "beside", options=["--tls"]),
        "beside unread": partial(trial, "beside"),
    }
    rates = interleaved(31 if context.full else 11, trials)
    shares = [
        spread([100 * r for r in ratios(rates[mode], rates["alone"])], "%", 0) for mode in list(trials)[1:]
    ]
    head = ["the server's count", "riarc's", "requests a second", "watched with --tls", "without"]
    head += ["unwatched, beside a watch with --tls", "without"]
    context.table("nginx over TLS", head, [[served, checked, spread(rates["alone"], "", 0), *shares]])
