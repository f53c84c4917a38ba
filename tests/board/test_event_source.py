"""A browser's own `EventSource`, with nothing but `onmessage`, never keeps a plan that is no longer the shop's."""

from tests.service.calls import connect, make, post
from tests.service.plants import BREAKDOWN, random_shop

FOLLOW = """path => {
  window.seen = [];
  new EventSource(path).onmessage = ({ data, lastEventId }) => {
    const { revision, reset, jobs } = JSON.parse(data);
    seen.push([lastEventId, revision, jobs.length, reset ?? false]);
  };
}"""


def test_it_resumes_without_a_gap_and_is_told_when_the_shop_was_made_again(browser, servers):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    followed = servers.serve("--no-worker", env=env)
    with connect(servers.serve(env=env).url) as api, browser.new_page() as page:

        def seen(count):
            page.wait_for_function("count => seen.length >= count", arg=count)
            return page.evaluate("seen.splice(0)")

        shop = make(api)
        page.goto(f"{followed.url}/healthz")
        page.evaluate(FOLLOW, f"{shop}/stream")
        assert seen(1) == [["1", 1, 2, False]]

        followed.kill()
        for _ in range(2):
            post(api, shop, BREAKDOWN)
        followed.start()
        assert seen(2) == [["2", 2, 2, False], ["3", 3, 2, False]]

        followed.kill()  # Meanwhile another shop gets as far as the same number.
        api.delete(shop)
        make(api, random_shop(5), shop)
        for _ in range(2):
            post(api, shop, {"type": "tick", "at": 1})
        followed.start()
        assert seen(1) == [["3", 3, 5, True]]

        with page.expect_response(f"**{shop}/stream"):  # It asks again while there is no such shop.
            api.delete(shop)
        make(api, random_shop(4), shop)
        assert seen(1) == [["1", 1, 4, True]]
