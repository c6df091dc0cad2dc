from gridwarden_twin.api.app import ROUTES
from gridwarden_twin.api.framework import openapi


def test_moving_a_type_to_another_module_does_not_rename_its_schema():
    names = openapi.document(ROUTES)["components"]["schemas"]
    assert {name for name in names if "gridwarden" in name} == {
        "gridwarden_analytics.settlement.site.Period",
        "gridwarden_analytics.settlement.site.Site",
        "gridwarden_twin.api.readings.Period",
        "gridwarden_twin.api.sites.Site",
    }
