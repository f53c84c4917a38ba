import httpx


def test_the_page_may_load_nothing_from_elsewhere_and_run_no_inline_script(service_url):
    policy = httpx.get(service_url).headers["content-security-policy"]
    directives = dict(directive.split(" ", 1) for directive in policy.split("; "))
    assert directives["default-src"] == "'none'"
    assert set(directives.values()) == {"'none'", "'self'", "'script'"}


def test_an_unchanged_file_is_not_sent_again(service_url):
    first = httpx.get(f"{service_url}/board/main.js")
    assert first.headers["content-type"].startswith("text/javascript")
    assert httpx.get(first.url, headers={"If-None-Match": first.headers["etag"]}).status_code == 304


def test_only_the_boards_own_files_are_served(service_url):
    assert httpx.get(f"{service_url}/board/%2e%2e/routes.py").status_code == 404
