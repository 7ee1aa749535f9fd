repo:
  namespace: lastlight
