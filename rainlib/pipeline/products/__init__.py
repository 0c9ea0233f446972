"""The stored products, one module each. A package adds one through the entry point group ``rainlib.products``."""

from collections.abc import Sequence
from importlib.metadata import entry_points

from rainlib.errors import UsageError
from rainlib.pipeline.product import LEVEL2, Product
from rainlib.pipeline.products.channels import CHANNELS
from rainlib.pipeline.products.merged import MERGED
from rainlib.pipeline.products.monthly import MONTHLY
from rainlib.pipeline.products.totals import DAILY, HOURLY, MONTHLY_TOTALS

PRODUCTS = (MERGED, MONTHLY, CHANNELS, HOURLY, DAILY, MONTHLY_TOTALS)
GROUP = "rainlib.products"


def select_products(names: Sequence[str] | None) -> list[Product]:
    """The products that have these stores, each after the one it is built from. None means the built-in ones."""
    chosen: dict[str, Product] = {}

    def add(product: Product) -> None:
        if product.built_from:
            add(product.built_from)
        chosen.setdefault(product.name, product)

    for product in PRODUCTS if names is None else [product_of(name) for name in names if name != LEVEL2]:
        add(product)
    return list(chosen.values())


def product_of(store: str) -> Product:
    """The product that has this store. Another package's is imported only now."""
    built_in = {name: product for product in PRODUCTS for name in product.schemas}
    if store in built_in:
        return built_in[store]
    offered = entry_points(group=GROUP)
    if store not in offered.names:
        names = ", ".join([*built_in, *sorted(offered.names)])
        raise UsageError(f"unknown product {store!r}; choose from {names}, {LEVEL2}")
    try:
        product = offered[store].load()
    except Exception as error:  # another package's code may raise anything
        raise UsageError(f"the product {store!r} cannot be loaded ({type(error).__name__}: {error})") from error
    if not isinstance(product, Product) or product.name != store or built_in.keys() & product.schemas.keys():
        raise UsageError(f"{offered[store].value} must be a Product named {store!r}, with stores of its own")
    return product
