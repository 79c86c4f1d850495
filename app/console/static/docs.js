// "Try it out" calls the address that this page came from, whatever path prefix a proxy gave it.
fetch("openapi.json")
  .then((response) => response.json())
  .then((document) => {
    SwaggerUIBundle({
      spec: { ...document, servers: [{ url: new URL(".", location).href.replace(/\/$/, "") }] },
      dom_id: "#reference",
      validatorUrl: null,
      defaultModelsExpandDepth: 0,
    });
  });
