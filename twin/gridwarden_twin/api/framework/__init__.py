"""What every route goes through."""
