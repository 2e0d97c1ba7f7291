"""HTTP/1.1 on the wire, for every node: one server side and one client side. Protocol text stays bytes."""
