from support.screens import run_app, using


async def test_given_prices_reach_the_header_and_the_tokens_tab(scenario):
    async with using(run_app(scenario("pathspec-util"))) as user:
        assert "$" not in user.text.splitlines()[0]
        await user.press("5")
        await user.wait_for("a scripted model has no price")
        await user.press("M", *"1 1 1", "enter")
        assert "~$" in (await user.wait_for("at the given prices")).splitlines()[0]
