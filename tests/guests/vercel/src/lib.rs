lpm_plugin_api::export_platform!(lpm_platform_vercel::Vercel);
